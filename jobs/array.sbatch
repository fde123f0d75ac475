#!/bin/bash
# A sweep as a job array. Task I runs the points I, I + parts, ..., and requeues itself until they are done.
# `mpiswarm job` fills this in. Or copy it, edit the #SBATCH lines and the settings, and sbatch it.
#SBATCH --job-name=mpiswarm-array
#SBATCH --array=0-20
#SBATCH --ntasks=1
#SBATCH --time=04:00:00
#SBATCH --output=%x-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@120

config=flock.toml
output=sweep
sweep_options=(--vary model.mu_a=-1:1:21 --vary system.seed=1:3:3)
# The whole array is 0 to parts - 1. `sbatch --array=3,7` repeats two of its tasks.
parts=21
modules=()
python=python3
# MPICH needs srun --mpi=pmi2 and Open MPI srun --mpi=pmix, unless that is the site's default.
launcher=(srun --kill-on-bad-exit=0 --wait=60)
max_requeues=100

if ((${#modules[@]})); then
    module load "${modules[@]}" || exit 1
fi
# Under --export=NONE, which is some sites' default, srun would start the ranks without the modules.
export SLURM_EXPORT_ENV=ALL

arguments=(sweep "$config" -o "$output" "${sweep_options[@]}" --part "$SLURM_ARRAY_TASK_ID/$parts")

cancelled=0
trap 'interrupted=1; kill -USR1 $!' USR1
trap 'interrupted=1; cancelled=1' TERM
# The shell handles signals only while it waits, so the ranks run in the background.
"${launcher[@]}" -n "${SLURM_NTASKS:-1}" "$python" -P -m mpiswarm "${arguments[@]}" &
interrupted=1
while ((interrupted)); do
    interrupted=0
    wait $!
    status=$?
done

# Status 75 means stopped early and resumable. A failure has another status, and is never requeued.
if ((status == 75 && !cancelled)); then
    if ((${SLURM_RESTART_COUNT:-0} >= max_requeues)); then
        echo "not finished after $max_requeues requeues; submit this script again to carry on" >&2
    # Not SLURM_JOB_ID: for one of the tasks that is the id of the whole array.
    elif ! scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"; then
        echo "SLURM refused to requeue this job; submit this script again to carry on" >&2
    fi
fi
exit "$status"
