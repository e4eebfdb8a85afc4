"""Files of characteristics, as people save them."""

import pytest

import lmps
from lmps.data.names import Names
from lmps.data.side_files.characteristics import read_characteristics


def read(tmp_path, text):
    path = tmp_path / "file.csv"
    path.write_text(text)
    return read_characteristics(path, Names(["KO", "MSFT"]), None, [], "Beta <= 1; Yield >= 0.02")


@pytest.mark.parametrize(
    ("units", "name"), [("-,-", "Yield"), ("[-],–", "Yield"), ("-,%", "Yield %")]
)
def test_a_dash_in_a_row_of_units_is_no_part_of_a_name(tmp_path, units, name):
    found = read(tmp_path, f"Ticker,Beta,Yield\n,{units}\nKO,0.62,3.1\nMSFT,1.15,0.8\n")
    assert found == {"Beta": {"KO": 0.62, "MSFT": 1.15}, name: {"KO": 3.1, "MSFT": 0.8}}


def test_a_row_of_units_above_dated_rows(tmp_path):
    rows = "2023-01-31,KO,0.62\n2023-01-31,MSFT,1.15\n2023-02-28,KO,0.64\n2023-02-28,MSFT,1.17\n"
    found = read(tmp_path, f"Date,Ticker,Beta\n,,-\n{rows}")
    assert found["Beta"].loc["2023-02-28"].to_dict() == {"KO": 0.64, "MSFT": 1.17}


@pytest.mark.parametrize("rows", [",0.62\n,1.15\n", "SAP,0.62\nBMW,1.15\n"])
def test_a_file_without_any_asset_of_the_market_is_refused_for_that(tmp_path, rows):
    with pytest.raises(lmps.InputError, match="No row names an asset of the market, such as KO"):
        read(tmp_path, f"Ticker,Beta\n{rows}")
