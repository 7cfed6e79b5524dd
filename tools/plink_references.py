"""Write tests/common/files/plink: two cohorts that PLINK 1.9 cut from one study, and its scores.

The second has the alleles that PLINK chose, gaps, fewer and further variants, and another order.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from bed_reader import open_bed, to_bed

import sparsepen as sp

OUT = Path(__file__).parent.parent / "tests" / "common" / "files" / "plink"
N, P = 200, 80


def plink(folder, arguments):
    command = ["plink1.9", "--allow-no-sex", "--memory", "256", *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def write_study(folder):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, rng.uniform(0.42, 0.58, P), (N, P)).astype(float)
    trait = calls[:, :60:3] @ rng.standard_normal(20) + rng.standard_normal(N)
    calls[rng.random(calls.shape) < 0.05] = np.nan
    alleles = np.array([rng.permutation(list("ACGT"))[:2] for _ in range(P)])
    properties = {
        "fid": (people := [f"p{i}" for i in range(N)]),
        "iid": people,
        "pheno": trait.round(4),
        "sid": [f"rs{j}" for j in range(P)],
        "chromosome": 1 + np.arange(P) // 40,
        "bp_position": 1000 * (1 + np.arange(P)),
        "allele_1": alleles[:, 0],
        "allele_2": alleles[:, 1],
    }
    to_bed(folder / "study.bed", calls, properties=properties)
    (folder / "first.txt").write_text("".join(f"{x} {x}\n" for x in people[:140]))
    (folder / "extra.txt").write_text("".join(f"rs{j}\n" for j in range(1, P, 10)))


with tempfile.TemporaryDirectory() as name:
    write_study(folder := Path(name))
    plink(folder, "--bfile study --keep first.txt --exclude extra.txt --make-bed --out first")
    plink(folder, "--bfile first --freqx --out first")
    bed = open_bed(folder / "first.bed")
    fit = sp.fit(bed, bed.pheno.astype(float), sp.L1(), 0.2, tol=1e-10)
    fit.scoring_table().to_csv(folder / "weights.txt", sep="\t", index=False)
    unused = np.setdiff1d(bed.sid, fit.selected_columns)[::4]
    (folder / "unused.txt").write_text("\n".join(unused))
    plink(folder, "--bfile study --remove first.txt --exclude unused.txt --make-bed --out second")
    scoring = "--read-freq first.frqx --score weights.txt 1 4 6 header sum"
    plink(folder, f"--bfile second {scoring} --out second")
    OUT.mkdir(exist_ok=True)
    files = [f"{x}.{kind}" for x in ("first", "second") for kind in ("bed", "bim", "fam")]
    for file in [*files, "second.profile"]:
        shutil.copy(folder / file, OUT)
