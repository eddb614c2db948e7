from pathlib import Path

from msel._analysis.published import outputs
from msel._cli.exits import say, without_traceback
from msel._sweep import cube_files


def tell(message):
    say(message)
    Path(snakemake.log[0]).write_text(f"{message}\n", encoding="utf-8")


with without_traceback(tell):
    cubes = [cube_files.read(Path(cube)) for cube in snakemake.params.cubes]
    outputs.write(cubes, Path(snakemake.output[0]).parent)
