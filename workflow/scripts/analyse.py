from msel._cli import jobs

options = dict(snakemake.params.items())
with jobs.running(snakemake.log[0]) as say:
    jobs.analyse(options.pop("step"), snakemake.input.cubes, say, **options)
