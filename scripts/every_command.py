"""Run every command once, in the working directory, with whatever versions are installed. Exits with 1 on a fault."""

import io
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from distributed import LocalCluster

from auctionest.methods.catalog import METHODS

QUICK = ("--set", "inference.draws=20", "--jobs", "2")
SCENARIOS = "counterfactual.scenarios={open: {format: second-price}, reserves: {reserve: [0.4, 0.8]}}"
_XML = "http://schemas.openxmlformats.org"


def run(*arguments):
    done = subprocess.run([Path(sys.executable).with_name("auctionest"), *arguments], capture_output=True, text=True)
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(f"auctionest {' '.join(arguments)} ended with status {done.returncode}:\n{done.stderr}")


def estimate(method):
    run("simulate", method, "--auctions", "400", "-o", f"simulated-{method}")
    run(method, "-c", f"simulated-{method}/config.yaml", "-o", method, *QUICK)
    if not Path(method, "report.html").stat().st_size:
        sys.exit(f"{method} wrote no report")


def workbook(table):
    """The least that counts as an .xlsx file, so that no writer need be installed."""
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in table)
    rows = [header, *("".join(f"<c><v>{cell}</v></c>" for cell in row) for row in table.to_numpy())]
    cells = "".join(f"<row>{row}</row>" for row in rows)
    relations = f"{_XML}/officeDocument/2006/relationships"

    def link(kind, target):
        relation = f'<Relationship Id="r1" Type="{relations}/{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{_XML}/package/2006/relationships">{relation}</Relationships>'

    spaces = f'xmlns="{_XML}/spreadsheetml/2006/main" xmlns:r="{relations}"'
    sheets = '<sheets><sheet name="Bids" sheetId="1" r:id="r1"/></sheets>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("_rels/.rels", link("officeDocument", "xl/workbook.xml"))
        archive.writestr("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/sheet1.xml"))
        archive.writestr("xl/workbook.xml", f"<workbook {spaces}>{sheets}</workbook>")
        archive.writestr("xl/worksheets/sheet1.xml", f"<worksheet {spaces}><sheetData>{cells}</sheetData></worksheet>")
    return buffer.getvalue()


def main():
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(estimate, METHODS))
        table = pd.read_csv("simulated-moment-eq/bids.csv")[["auction", "bid"]]
        table.to_parquet("bids.parquet")
        table.assign(firm=pd.Categorical((table.index % 50).astype(str))).to_stata("bids.dta")
        Path("bids.xlsx").write_bytes(workbook(table))
        others = [
            ("--help",),
            ("bce", "--help"),
            ("init", "bids.parquet", "-o", "config.yaml"),
            ("schema",),
            ("check", "bids.dta"),
            ("check", "bids.xlsx"),
            ("compare", "moment-eq", "fpa-winner", "-o", "compared"),
            ("collusion", "bids.parquet", "-o", "conduct", "--history", "history.csv"),
            ("predict", "gpv", "simulated-gpv/bids.csv", "-o", "predictions.csv"),
            ("counterfactual", "fpa-winner", "--set", SCENARIOS, "-o", "scenarios", *QUICK),
        ]
        list(pool.map(lambda arguments: run(*arguments), others))
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        run("moment-eq", "-c", "config.yaml", "-o", "spread", "--scheduler", cluster.scheduler_address, *QUICK)


if __name__ == "__main__":
    main()
