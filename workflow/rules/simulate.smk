# One job owns the Dask cluster and feeds it blocks: a Snakemake job for each would cost more than
# the block. The store of finished blocks is not an output, because Snakemake would delete it.
rule simulate:
    input:
        # Modification times are ignored, since the fingerprint covers the files' contents.
        ancient(lambda wildcards: RUN.simulation_inputs(workflow)),
    output:
        cubes=temp(directory(LAYOUT.new_cubes)),
        record=LAYOUT.build_record,
    log:
        LOGS / "simulate.log",
    threads: RUN.threads
    params:
        folder=str(RUN.folder),
        fingerprint=RUN.config.fingerprint,
    script:
        "../scripts/simulate.py"


# Snakemake deletes a rule's outputs before it starts. So the cubes belong to this short job, and
# the old ones stay whole while the simulation runs, or if it fails.
rule cube:
    input:
        LAYOUT.new_cubes,
    output:
        [directory(cube) for cube in cubes(SWEEPS)],
    log:
        LOGS / "cube.log",
    localrule: True
    script:
        "../scripts/cube.py"
