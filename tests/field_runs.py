"""Run files as a collector leaves them, made from emulated ones."""

from dataclasses import replace

from lada_host.runs.store import RunWriter, read_records, read_site


def as_collected(source, path, keep=lambda record: True, **site):
    """With only the records that `keep` lets through, and none of what the emulator alone knows."""
    with RunWriter.create(path, replace(read_site(source), origin="collected", conditions={}, **site)) as writer:
        writer.save([record for record, _ in read_records(source) if keep(record)])
    return path


def epoch_of(record):
    return record.fields().get("epoch", -1)
