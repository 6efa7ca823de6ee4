# A site whose nodes are shared: many small worker jobs fill the gaps in the queue.
# Copy it to ~/.config/mcsim/site.yaml and put in your own values.
partition: shared
account: my-project
time: 02:00:00
driver_time: 24:00:00
mem_per_cpu: 2G
workers: 64
cores: 4
modules: [python/3.11]
