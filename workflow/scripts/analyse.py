from pathlib import Path

from msel._cli.analyse_step import analyse

published = next(map(Path, snakemake.input.get("published", [])), None)
cubes = [Path(cube) for cube in snakemake.params.cubes]
analyse(snakemake.rule, cubes, published, Path(snakemake.log[0]))
