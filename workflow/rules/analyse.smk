# Each rule handles all sweeps in one job, since starting a job costs more than a sweep's tables.

TUNED_SWEEPS = [name for name, sweep in RUN.config.sweeps.items() if sweep.tune]


def reported(sweeps, *names):
    """Return these outputs, marked so that `snakemake --report` lists them."""
    paths = in_each(sweeps, *names)
    return [report(str(path), category=path.parent.name) for path in paths]


rule tables:
    input:
        cubes=cubes(SWEEPS),
    output:
        reported(SWEEPS, "summary.md"),
        in_each(SWEEPS, "summary.csv", "summary.tex"),
    log:
        LOGS / "tables.log",
    localrule: True
    params:
        step="tables",
    script:
        "../scripts/analyse.py"


if LSA_SWEEPS:

    rule lsa_check:
        input:
            cubes=cubes(LSA_SWEEPS),
        output:
            reported(LSA_SWEEPS, "lsa.md"),
            in_each(LSA_SWEEPS, "lsa.csv", "lsa-worst.csv"),
        log:
            LOGS / "lsa_check.log",
        localrule: True
        params:
            step="lsa_check",
        script:
            "../scripts/analyse.py"


rule figures:
    input:
        cubes=cubes(SWEEPS),
    output:
        reported(SWEEPS, "performance.png"),
        reported(LSA_SWEEPS, "lsa.png"),
        reported(TUNED_SWEEPS, "efficiency.png"),
        in_each(SWEEPS, "performance.pdf"),
        in_each(LSA_SWEEPS, "lsa.pdf"),
        in_each(TUNED_SWEEPS, "efficiency.pdf"),
    log:
        LOGS / "figures.log",
    priority: 1  # the slowest job starts first, and the others run beside it
    localrule: True
    params:
        step="figures",
    script:
        "../scripts/analyse.py"


rule html_report:
    input:
        cubes=cubes(SWEEPS),
        published=OUTPUT / "published.csv" if RUN.config.published else [],
    output:
        LAYOUT.report,
    log:
        LOGS / "html_report.log",
    localrule: True
    params:
        step="html_report",
        has_published=bool(RUN.config.published),
    script:
        "../scripts/analyse.py"


RESULTS = [
    *rules.tables.output,
    *(rules.lsa_check.output if LSA_SWEEPS else []),
    *rules.figures.output,
    *(rules.published.output if RUN.config.published else []),
    *rules.html_report.output,
]
