#!/bin/bash
#SBATCH --job-name=tprad-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# From an environment with tprad[jobqueue]: sbatch driver.sbatch ../examples/slurm-twenty-years.toml
# The driver submits the workers' jobs. Five minutes before its own wall time it stops and queues itself again.
set -u
tprad run "${1:?give the configuration}" --direct &
driver=$!
trap 'kill "$driver"; wait "$driver"; scontrol requeue "$SLURM_JOB_ID"' USR1
wait "$driver"
