#!/bin/bash
# Strong and weak scaling, from one rank up to all of the job's. Edit the #SBATCH lines and the settings,
# and sbatch it from a folder that all nodes see. It needs benchmarks/ of a checkout, and 0.2 GB of disk a rank.
#SBATCH --job-name=mpiswarm-scaling
#SBATCH --ntasks=128
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log

benchmark=benchmarks/scaling.py
modules=()
python=python3
# MPICH needs srun --mpi=pmi2 and Open MPI srun --mpi=pmix, unless that is the site's default.
launcher="srun"

if ((${#modules[@]})); then
    module load "${modules[@]}" || exit 1
fi
# Under --export=NONE, which is some sites' default, srun would start the ranks without the modules.
export SLURM_EXPORT_ENV=ALL

# Options after the script's name reach the benchmark: sbatch jobs/scaling.sbatch --particles 1e7
exec "$python" "$benchmark" --ranks "$SLURM_NTASKS" --launcher "$launcher" --csv "scaling-$SLURM_JOB_ID.csv" "$@"
