if __name__ == "__main__":  # Dask's worker processes import this script too
    from msel._cli import jobs

    params = snakemake.params
    with jobs.running(snakemake.log[0]) as say:
        jobs.simulate(snakemake.config, params.folder, params.fingerprint, snakemake.threads, say)
