import pytest

from rls_forgetting.parameters.tables import TABLES, with_tables


@pytest.mark.parametrize("node", TABLES)
def test_every_printed_default_is_accepted_and_is_the_default(node):
    table, rows = TABLES[node], with_tables(f"<!-- parameters: {node} -->\n").splitlines()[3:]
    printed = {name.strip("`"): text for name, text, *_ in (row[2:].split(" | ") for row in rows)}
    assert list(printed) == list(table.parameters)
    given = {name: text for name, text in printed.items() if table.find(name).default is not None}
    assert table.resolve(given) == table.resolve()
