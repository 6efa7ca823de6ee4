# A site that hands out whole nodes and forbids sbatch on them: one allocation does everything.
# Copy it to ~/.config/mcsim/site.yaml and put in your own values.
partition: standard
account: my-project
qos: normal
time: 12:00:00
nodes: 4
cores: 128
mem: 200G
interface: ib0
setup:
  - export TMPDIR=${SCRATCH}/tmp
directives:
  - --exclusive
