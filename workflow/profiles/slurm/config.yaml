# Runs each rule as a Slurm job: msel sweep --profile slurm --cores 16
# To name a partition or an account, copy this folder and give --profile the copy's path.
executor: slurm
jobs: 10
cores: 4 # of the simulation's job, unless --cores is given
latency-wait: 60 # seconds for a shared file system to show a job's outputs

default-resources:
  runtime: 30 # minutes
  mem_mb: 4000
  # slurm_partition: short
  # slurm_account: my-project

set-resources:
  simulate:
    runtime: 240 # a job that is cut off loses nothing: run the same command again
    mem_mb: 2000 + 600 * threads
