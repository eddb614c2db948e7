from msel._cli import jobs

with jobs.running(snakemake.log[0]):
    jobs.install_cubes(snakemake.input[0], snakemake.output)
