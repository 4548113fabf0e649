# The learn and serve jobs for the Flink Kubernetes operator. Name your image, and create the secret first:
#   kubectl create secret generic accrue-kafka --from-file=client.properties
# That file gives bootstrap.servers and any login. With a CanViT, add a third deployment with the argument glimpse.
# For other backbones, give every job the same --backbone OWNER/NAME@COMMIT arguments. Only job managers need the hub.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata:
      name: accrue-state
    spec:
      accessModes: [ReadWriteMany]
      resources:
        requests:
          storage: 100Gi

  - apiVersion: flink.apache.org/v1beta1
    kind: FlinkDeployment
    metadata:
      name: accrue-learn
    spec:
      image: &image accrue:latest
      flinkVersion: v2_3
      serviceAccount: flink
      flinkConfiguration: &configuration
        taskmanager.numberOfTaskSlots: "1"
        # libtorch's tensors lie outside all that Flink accounts for, so they count as overhead.
        taskmanager.memory.jvm-overhead.min: 1536m
        taskmanager.memory.jvm-overhead.max: 1536m
        taskmanager.memory.task.off-heap.size: 416m
        taskmanager.memory.managed.size: 256m
        taskmanager.memory.network.min: 64m
        taskmanager.memory.network.max: 64m
        execution.checkpointing.dir: file:///state/checkpoints
        execution.checkpointing.savepoint-dir: file:///state/savepoints
        high-availability.type: kubernetes
        high-availability.storageDir: file:///state/high-availability
        metrics.reporter.prometheus.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory
      jobManager: &jobManager
        resource: {memory: 1024m, cpu: 0.5}
      taskManager: &taskManager
        resource: {memory: 4096m, cpu: 2}
      podTemplate: &pod
        spec:
          securityContext:
            fsGroup: 9999
          containers:
            - name: flink-main-container
              env:
                - {name: HF_HOME, value: /state/huggingface}
              volumeMounts:
                - {name: state, mountPath: /state}
                - {name: kafka, mountPath: /etc/accrue, readOnly: true}
          volumes:
            - {name: state, persistentVolumeClaim: {claimName: accrue-state}}
            - {name: kafka, secret: {secretName: accrue-kafka}}
      job:
        jarURI: local:///opt/accrue/flink/accrue-job.jar
        args: [learn, --kafka-config, /etc/accrue/client.properties, --set, partitions=4]
        parallelism: 2
        upgradeMode: savepoint

  - apiVersion: flink.apache.org/v1beta1
    kind: FlinkDeployment
    metadata:
      name: accrue-serve
    spec:
      image: *image
      flinkVersion: v2_3
      serviceAccount: flink
      flinkConfiguration: *configuration
      jobManager: *jobManager
      taskManager: *taskManager
      podTemplate: *pod
      job:
        jarURI: local:///opt/accrue/flink/accrue-job.jar
        args: [serve, --kafka-config, /etc/accrue/client.properties, --set, partitions=4]
        parallelism: 2
        upgradeMode: savepoint
