#!/usr/bin/env bash
# A real two-node SLURM cluster on this machine's loopback interface, for tests. Run it as root:
#
#   apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
#   slurm/local-cluster.sh start /tmp/slurm
#   export SLURM_CONF=/tmp/slurm/slurm.conf
#   slurm/local-cluster.sh stop /tmp/slurm
#
# The nodes share a hostname, so SLURMD_NODENAME tells them apart. Memory limits are not enforced.
set -euo pipefail

if [[ $# != 2 || ! $1 =~ ^(start|stop)$ || $2 != /* ]]; then
  echo "usage: $0 start|stop ABSOLUTE_FOLDER" >&2
  exit 2
fi
home=$2
port=${SLURM_BASE_PORT:-16817}
export SLURM_CONF=$home/slurm.conf

wait_until() {
  for _ in $(seq 200); do
    "$@" && return
    sleep 0.1
  done
  echo "$0: gave up waiting for: $*" >&2
  return 1
}
nodes_are_idle() { [[ $(sinfo --noheader --Node --states=idle --format=%T | grep -cx idle) == 2 ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
has_ended() { [[ ! -e /proc/$1/exe ]]; }

configure() {
  cat <<CONF
ClusterName=local
SlurmUser=root
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.socket

StateSaveLocation=$home/state
SlurmdSpoolDir=$home/%n
SlurmctldPidFile=$home/controller.pid
SlurmctldLogFile=$home/controller.log
SlurmdPidFile=$home/%n.pid
SlurmdLogFile=$home/%n.log
MailProg=$home/mail

ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
DefMemPerCPU=500
MaxArraySize=${SLURM_MAX_ARRAY_SIZE:-1001}
KillWait=5
ReturnToService=2

NodeName=DEFAULT CPUs=2 RealMemory=4000
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((port + 1))
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((port + 2))
PartitionName=debug Nodes=n1,n2 Default=YES MaxTime=60 State=UP
CONF
}

start() {
  mkdir -p "$home"/{state,n1,n2}
  chmod 755 "$home"
  configure >"$SLURM_CONF"
  # No e-mail is sent. Its subject and address go to mail.log.
  printf '#!/bin/sh\necho "$@" >>"$0.log"\n' >"$home/mail" && chmod +x "$home/mail"
  [[ -f $home/munge.key ]] || mungekey --create --keyfile="$home/munge.key"
  munged --origin=127.0.0.1 --socket="$home/munge.socket" --key-file="$home/munge.key" \
    --pid-file="$home/munge.pid" --log-file="$home/munge.log" --seed-file="$home/munge.seed"
  slurmctld -c
  slurmd -N n1
  slurmd -N n2
  wait_until nodes_are_idle
}

stop() {
  if [[ -f $home/controller.pid ]]; then
    scancel --partition=debug && wait_until queue_is_empty || true
  fi
  for daemon in n1 n2 controller munge; do
    if [[ -f $home/$daemon.pid ]] && pid=$(<"$home/$daemon.pid") && kill "$pid"; then
      wait_until has_ended "$pid"
    fi
  done
}

"$1"
