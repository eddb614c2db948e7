if RUN.config.published:

    PUBLISHED_FIGURES = [1, 2] if RUN.config.published == "classical" else []

    rule published:
        input:
            cubes=cubes(SWEEPS),
        output:
            OUTPUT / "published.csv",
            OUTPUT / "published.md",
            [OUTPUT / f"published-figure-{each}.png" for each in PUBLISHED_FIGURES],
            [OUTPUT / f"published-figure-{each}.pdf" for each in PUBLISHED_FIGURES],
        log:
            LOGS / "published.log",
        localrule: True
        params:
            step="published",
            collection=RUN.config.published,
        script:
            "../scripts/analyse.py"
