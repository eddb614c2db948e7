# All but source-cache. Snakemake would make that cache in the home folder, before it reads any
# Snakefile, and fail if it cannot. Without it, Snakemake uses a temporary folder.
shared-fs-usage: [persistence, input-output, software-deployment, sources, storage-local-copies]
