# One job owns the Dask cluster and feeds it blocks: a Snakemake job for each would cost more than
# the block. Its output is only a stamp, so that Snakemake never wipes the cubes or the store.
rule simulate:
    output:
        STAMP,
    log:
        LOGS / "simulate.log",
    threads: RUN.threads
    params:
        folder=str(RUN.folder),
    script:
        "../scripts/simulate.py"
