import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def verdicts(found):
    return {method["method"] for method in found["methods"] if method["suits"]}


def test_check_counts_problems(cli):
    Path("t.csv").write_text("auction,bidder,bid\n1,a,5\n1,a,5\n1,b,6\n2,a,-1\n2,b,inf\n3,a,\n3,b,soon\n4,a,2\n")
    problems = " ".join(json.loads(cli("check", "t.csv", "--json").stdout)["problems"])
    for problem in ("1 row(s) repeat", "negative in 1", "infinite in 1", "missing in 1", "not a number in 1"):
        assert problem in problems


def test_check_tells_a_bid_history_from_sealed_bids(cli):
    rows = [(auction, "ab"[bid % 2], bid) for auction in range(9) for bid in range(4 if auction else 2)]
    pd.DataFrame(rows, columns=["auction", "bidder", "bid"]).to_csv("t.csv", index=False)
    assert verdicts(json.loads(cli("check", "t.csv", "--json").stdout)) == {"ht-bounds", "spa-fixedpoint"}
    assert "poor bce" in cli("check", "t.csv").stdout


def test_check_fails_when_no_method_can_read_the_table(cli):
    Path("t.csv").write_text("colour,size\nred,1\n")
    assert cli("check", "t.csv").exit_code == 3


def test_init_writes_a_config_that_runs_and_never_overwrites(cli):
    table = {"Auction ID": np.arange(400) // 2, "Bid amount": np.random.default_rng(0).random(400), "note\nx: 1": 1}
    pd.DataFrame(table).to_csv("t.csv", index=False)
    assert cli("init", "t.csv", "-o", "configs/t.yaml").exit_code == 0
    done = cli("moment-eq", "-c", "configs/t.yaml", "--set", "inference.method=none", "--json")
    assert json.loads(done.stdout)["input"]["auctions_used"] == 200
    Path("configs/t.yaml").write_text("seed: 1\n")
    assert cli("init", "t.csv", "-o", "configs/t.yaml").exit_code == 5
    assert Path("configs/t.yaml").read_text() == "seed: 1\n"


def test_check_reads_a_wide_table_without_ids(cli):
    Path("t.csv").write_text("Tender,bid1,bid2\nA,10,12\nB,11,14\nC,9,13\n")
    assert "moment-eq" in verdicts(json.loads(cli("check", "t.csv", "--json").stdout))


def test_init_recognizes_a_list_of_awards(cli):
    Path("t.csv").write_text("Contract,Awarded To,Award Amount\n1,Acme,5\n2,ACME,6\n")
    text = cli("init", "t.csv").stdout
    assert 'winner: "Awarded To"' in text and 'price: "Award Amount"' in text and "moment_eq" not in text


def test_check_and_init_give_the_error_with_which_a_run_would_stop(cli):
    prices = np.random.default_rng(0).random(300)
    pd.DataFrame({"winner": [f"firm {index // 2}" for index in range(300)], "price": prices}).to_csv(
        "t.csv", index=False
    )
    error = cli("fpa-winner", "t.csv").stderr.removeprefix("error: ").strip()
    assert "150 different winners" in error
    shown = cli("check", "t.csv").stdout
    assert "stop fpa-winner" in shown and error in shown and "yes " not in shown
    assert error in cli("init", "t.csv", "-o", "t.yaml").stdout

    pd.read_csv("t.csv").assign(n_bidders=3).to_csv("t.csv", index=False)
    found = json.loads(cli("check", "t.csv", "--json").stdout)["methods"]
    assert [method["refusal"] for method in found if method["method"] == "fpa-winner"] == [None]


@pytest.mark.parametrize("winners_in_the_east, stops", [(75, True), (3, False)])
def test_with_segments_a_run_stops_only_if_every_one_fails(cli, winners_in_the_east, stops):
    names = [f"firm {index % count}" for count in (winners_in_the_east * 2, 150) for index in range(300)]
    table = pd.DataFrame({"winner": names, "price": np.random.default_rng(0).random(600)})
    table.assign(region=np.repeat(["east", "west"], 300)).to_csv("t.csv", index=False)
    found = json.loads(cli("check", "t.csv", "--set", "by=region", "--json").stdout)["methods"]
    (refusal,) = (method["refusal"] for method in found if method["method"] == "fpa-winner")
    run = cli("fpa-winner", "t.csv", "--set", "by=region", "--set", "inference.method=none", "--no-report")
    assert (run.exit_code != 0) == stops
    assert refusal == (run.stderr.removeprefix("error: ").strip() if stops else None)


def test_a_placeholder_for_a_bid_stops_neither_check_nor_bce(cli):
    bids = np.random.default_rng(0).uniform(1, 9, 120)
    bids[7] = 1e15
    pd.DataFrame({"auction": np.arange(120) // 3, "bid": bids}).to_csv("t.csv", index=False)
    shown = cli("check", "t.csv")
    assert shown.exit_code == 0 and "times the median" in shown.stdout and "yes  bce" in shown.stdout
    assert cli("bce", "t.csv", "--set", "inference.method=none", "--no-report").exit_code == 0


def test_check_says_that_bce_would_stop_on_lone_bids(cli):
    pd.DataFrame({"auction": np.arange(40), "bid": np.arange(40) % 7 + 1.5}).to_csv("t.csv", index=False)
    assert "stop bce" in cli("check", "t.csv").stdout
