# No image is published: build the Dockerfile, and push it where your cluster can pull it.
image:
  repository: catchment
  tag: ""                    # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

nodes:
  replicas: 3
  serveClients: false        # the nodes serve clients themselves, and there are no coordinators
  storage:
    size: 10Gi
    class: ""                # the cluster's default
  resources:
    requests: {cpu: "1", memory: 2Gi}
    limits: {memory: 2Gi}
  goMemoryLimit: 1700MiB     # keep it at about 85% of the limit
  env: {}                    # any flag, as CATCHMENT_HEAL_AFTER: 10m
  nodeSelector: {}
  tolerations: []

coordinators:
  replicas: 2
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 1Gi}
  goMemoryLimit: 850MiB
  env: {}
  nodeSelector: {}
  tolerations: []
  autoscaling:
    enabled: false
    maxReplicas: 8
    cpuPercent: 70

# An upgrade first runs `catchment status --check`, and stops if that fails. Turn this off
# for an upgrade that is itself the cure, such as more memory for nodes that cannot start.
checkBeforeUpgrade: true

backups:
  schedule: ""               # as in cron, such as "0 3 * * *"; empty for none
  keep: 7
  timeoutSeconds: 21600
  existingClaim: ""          # without one, the chart makes a claim that outlasts an uninstall
  storage:
    size: 20Gi
    class: ""

# Set one of these only for `helm template --show-only templates/recovery.yaml`, which then prints a Job.
recovery:
  salvage: []                # the numbers of the nodes whose volumes to read, such as [2]
  restore: ""                # the name of a file in the claim for backups

# DoNotSchedule makes a pod wait rather than share a host, or crowd a zone.
spread:
  hosts: ScheduleAnyway
  zones: ScheduleAnyway

# Also serve Redis's protocol, on port 6379, with the same TLS and tokens.
resp:
  enabled: false

service:
  type: ClusterIP
  annotations: {}

secrets:
  # A Secret of your own, with the keys that `catchment secrets` makes, and metrics.token for a
  # ServiceMonitor. Without one the chart makes its own, and keeps that across upgrades.
  existing: ""
  # A render that cannot see the cluster cannot keep the chart's own Secret, and so fails.
  # This lets it make a new one. Apply such a render only once.
  generateOffline: false
  # A kubernetes.io/tls Secret, with a ca.crt, that clients see in place of tls.crt and tls.key.
  clientTLS: ""
  # More names for the generated tls.crt.
  hosts: []

# No TLS, tokens or gossip keys at all.
insecure: false

networkPolicy:
  enabled: false
  # The peers that may reach the ports for clients, and those that may scrape metrics. Empty means all.
  clients: []
  scrapers: []

monitoring:
  serviceMonitor: false      # these two need the Prometheus Operator
  alerts: false
  dashboard: false           # a ConfigMap for Grafana's sidecar
  labels: {}
