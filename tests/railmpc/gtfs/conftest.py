import pytest

from tests.railmpc.gtfs.feeds import CROSSING, HEADER, imported


@pytest.fixture
def routed(tmp_path):
    def route(rows, feed=CROSSING, header=HEADER, aliases=None, **options):
        (tmp_path / "od.csv").write_text(header + rows)
        if aliases:
            options["aliases"] = tmp_path / "aliases.csv"
            options["aliases"].write_text("name,station\n" + aliases)
        return imported(tmp_path, feed, od=tmp_path / "od.csv", **options)

    return route
