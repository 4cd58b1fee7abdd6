from pathlib import Path

from rls_forgetting.parameters.config import shipped_folder
from rls_forgetting.parameters.tables import TABLES, with_tables


def test_the_reference_is_complete_and_up_to_date():
    page = (Path(__file__).resolve().parents[2] / "docs" / "reference.md").read_text("utf-8")
    assert page == with_tables(page), "run `make reference`"
    for table in TABLES.values():
        assert all(f"| `{name}` |" in page for name in table.parameters)
    assert all(f"`{path.stem}`" in page for path in shipped_folder().glob("*.yaml"))
