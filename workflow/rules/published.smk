if RUN.config.published:

    rule published:
        input:
            STAMP,
        output:
            OUTPUT / "published.csv",
            OUTPUT / "published.md",
            multiext(str(OUTPUT / "published-figure-1"), ".png", ".pdf"),
            multiext(str(OUTPUT / "published-figure-2"), ".png", ".pdf"),
        log:
            LOGS / "published.log",
        localrule: True
        params:
            cubes=cubes(SWEEPS),
        script:
            "../scripts/analyse.py"
