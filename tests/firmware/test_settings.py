import pytest

from lada.settings import Settings, SettingsError
from support import settings_for


@pytest.mark.parametrize(
    "wrong",
    [{"version": 2}, {"address": 0}, {"key": "abc"}, {"slots": True}, {"position": [1]}, {"bearings": "stars"}],
    ids=str,
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(SettingsError, match=next(iter(wrong))):
        Settings(settings_for(1) | wrong)
