# Run with `snakemake --cores N [--configfile F]`. config/README.md explains the config.


include: "workflow/Snakefile"


rule all:
    default_target: True
    input:
        RESULTS,
    localrule: True
