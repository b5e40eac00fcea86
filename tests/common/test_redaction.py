import pytest

from nibble_db.common.redact import unsigned, without_secrets


@pytest.mark.parametrize(
    ("signed", "plain"),
    [
        ("https://host/a.tif?st=1&se=2&sp=rl&sv=3&sr=c&skoid=4&sig=abc%3D", "https://host/a.tif"),
        ("https://host/a.tif?versionId=7&X-Amz-Date=1&X-Amz-Signature=abc", "https://host/a.tif?versionId=7"),
        ("https://user:word@host/a.tif?access_token=abc", "https://host/a.tif"),
        ("https://host/a.tif?sp=2", "https://host/a.tif?sp=2"),
        ("/data/what?sig=1.tif", "/data/what?sig=1.tif"),
    ],
)
def test_unsigned_drops_only_the_credentials(signed, plain):
    assert unsigned(signed) == plain


@pytest.mark.parametrize(
    "template",
    [
        "GET https://host/a.tif?sp=rl&sig={} failed",
        "postgresql://user:{}@host/db failed",
        "host=db password={} failed",
        "Authorization: Bearer {} failed",
    ],
)
def test_secrets_are_blotted_out_of_messages(template):
    assert "hunter2hunter2" not in (clean := without_secrets(template.format("hunter2hunter2")))
    assert clean.endswith(" failed")


def test_keys_in_the_environment_are_blotted_out_anywhere(monkeypatch):
    monkeypatch.setenv("CDSE_S3_SECRET_KEY", "hunter2hunter2")
    assert without_secrets("bad key hunter2hunter2.") == "bad key ***."
