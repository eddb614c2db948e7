from msel._cli import workflow_hooks

# There is no `configfile:` line: Snakemake would merge its axes into those of the user's file.
RUN = workflow_hooks.attach(workflow, config)
config = RUN.raw  # rebind, since a module may share the dict with its parent

LAYOUT = RUN.config.layout
OUTPUT = LAYOUT.output
LOGS = LAYOUT.logs
SWEEPS = list(RUN.config.sweeps)
LSA_SWEEPS = [name for name, sweep in RUN.config.sweeps.items() if sweep.lsa]


def in_each(sweeps, *names):
    return [OUTPUT / sweep / name for sweep in sweeps for name in names]


def cubes(sweeps):
    return [str(LAYOUT.cube(sweep)) for sweep in sweeps]


onstart:
    RUN.begin()


onsuccess:
    RUN.finish()
