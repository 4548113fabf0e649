# The Flink of a test's cluster. Each task manager is given its own address.
jobmanager.rpc.address: ${jobmanager}
jobmanager.bind-host: ${jobmanager}
rest.address: ${jobmanager}
rest.bind-address: ${jobmanager}
rest.port: ${rest}
io.tmp.dirs: "${folder}/tmp"
web.tmpdir: "${folder}/tmp"
execution.checkpointing.dir: "file://${folder}/checkpoints"

high-availability.type: zookeeper
high-availability.storageDir: "file://${folder}/high-availability"
high-availability.zookeeper.quorum: "${zookeeper}"
high-availability.zookeeper.client.session-timeout: 10 s
high-availability.zookeeper.client.retry-wait: 500 ms
high-availability.zookeeper.client.max-retry-attempts: 20
heartbeat.interval: 1 s
heartbeat.timeout: 15 s
# Many JVMs start at once, on few cores.
pekko.startup-timeout: 2 min
web.refresh-interval: 300 ms

# Flink's start script derives these from one size.
taskmanager.numberOfTaskSlots: ${slots}
taskmanager.cpu.cores: 2
taskmanager.memory.framework.heap.size: 128 mb
taskmanager.memory.task.heap.size: 640 mb
taskmanager.memory.framework.off-heap.size: 128 mb
taskmanager.memory.task.off-heap.size: 416 mb
taskmanager.memory.network.min: 64 mb
taskmanager.memory.network.max: 64 mb
taskmanager.memory.managed.size: 256 mb
taskmanager.memory.jvm-metaspace.size: 256 mb
taskmanager.memory.jvm-overhead.min: 1 gb
taskmanager.memory.jvm-overhead.max: 1 gb
