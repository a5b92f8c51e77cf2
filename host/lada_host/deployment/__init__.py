"""The deployment file: one site's nodes, schedule and hardware. See docs/deployment-file.md."""

from .loaded import Deployment, is_deployment_file, load_deployment

__all__ = ["Deployment", "is_deployment_file", "load_deployment"]
