from msel._cli import workflow_hooks

# There is no `configfile:` line: Snakemake would merge its axes into those of the user's file.
RUN = workflow_hooks.load(
    workflow.config_settings.configfiles, workflow.config_settings.config
)
config.clear()
config.update(RUN.raw)

OUTPUT = RUN.config.layout.output
LOGS = RUN.config.layout.logs
STAMP = RUN.config.stamp
SWEEPS = list(RUN.config.sweeps)
LSA_SWEEPS = [name for name, sweep in RUN.config.sweeps.items() if sweep.lsa]


def in_each(sweeps, *names):
    return [OUTPUT / sweep / name for sweep in sweeps for name in names]


def cubes(sweeps):
    return [str(RUN.config.layout.cube(sweep)) for sweep in sweeps]


onstart:
    RUN.begin(workflow.resource_settings.cores)


onsuccess:
    RUN.finish()
