# These defaults give one pod on SQLite. docs/operations.md is the guide.

# No image is published: build the Dockerfile, and push it where your cluster can pull it.
image:
  repository: slotwatch
  tag: ""  # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []  # names

# Give one of these. A change reaches the running pods, with no restart.
fleet:
  text: ""  # --set-file fleet.text=fleet.toml
  existingConfigMap: ""  # with the key fleet.toml

# The daemon's own settings, with the keys of docs/daemon.md, access.md, feeds.md, kafka.md and paging.md. The chart sets
# the port and the paths. Each key that ends in _file takes SECRET/KEY: a key of a Secret that exists in the namespace.
settings:
  # With no operator_token_file, the chart makes a token for each role and keeps them over upgrades. Give your own if you
  # deploy through `helm template`, as Argo CD does, which would make new ones each time.
  auth: {}
  #   operator_token_file: slotwatch-access/operator
  #   viewer_token_file: slotwatch-access/viewer
  #   proxy: {addresses: [10.0.7.0/24], user_header: X-Forwarded-User, operator_users: [ada]}
  paging:
    by: daemon  # or grafana. It drives both the daemon and Grafana's rules, so nobody is paged twice.
  # pager:
  #   - {kind: pagerduty, routing_key_file: pagerduty/routing-key}
  # feed:
  #   - {kind: celestrak, groups: [active]}
  #   - {kind: space-track, username: fds@example.org, password_file: space-track/password}
  # http: {requests_per_s: 100}  # for each caller
  # influxdb: {url: "http://influxdb:8086", bucket: slotwatch, token_file: influxdb/token}
  # kafka: {brokers: "kafka:9092"}  # with this, `roles` run in place of `embedded`

embedded:
  rebuild: false  # while true, each start works everything out again from the stored files
  storage:
    size: 10Gi
    className: ""  # the cluster's default. SQLite needs a block device, not NFS.
    existingClaim: ""
  resources:
    requests: {cpu: 250m, memory: 384Mi, ephemeral-storage: 1Gi}
    limits: {memory: 1Gi}

# On Kafka. No role but page and console can use more replicas than settings.kafka.partitions.
roles:
  decode:
    replicas: 1
    resources:
      requests: {cpu: 100m, memory: 192Mi}
      limits: {memory: 512Mi}
  track:
    replicas: 1
    resources:
      requests: {cpu: 100m, memory: 320Mi}
      limits: {memory: 1Gi}
  assess:
    replicas: 1
    resources:
      requests: {cpu: 500m, memory: 1Gi}
      limits: {memory: 2Gi}
  alarm:
    replicas: 1
    resources:
      requests: {cpu: 100m, memory: 256Mi}
      limits: {memory: 512Mi}
  page:
    replicas: 2  # one leads, and the other stands by
    resources:
      requests: {cpu: 50m, memory: 128Mi}
      limits: {memory: 512Mi}
  sink:
    replicas: 1
    resources:
      requests: {cpu: 100m, memory: 192Mi}
      limits: {memory: 512Mi}
  console:
    replicas: 2  # behind the Service, so that the page outlasts a drain
    resources:
      requests: {cpu: 100m, memory: 320Mi}
      limits: {memory: 1Gi}

grafana:
  sidecar: false  # ConfigMaps of the dashboards and alert rules, for Grafana's sidecar to load
  contactPoint: ""  # Grafana must have it already, or will not start again. With none, its notification policy routes the pages.
  dashboardAnnotations: {}  # such as the sidecar's folder annotation

# Who may reach the port at all. The probes and /metrics need no token.
networkPolicy:
  enabled: true
  from: []  # NetworkPolicy peers. With none, the pods of this namespace.
  egress: []  # NetworkPolicy egress rules, to which DNS is added. With none, egress is not limited.
  feedEgress: []  # where egress is limited, more rules for only the pods that ask the feeds

ingress:
  enabled: false
  host: ""
  className: ""
  tlsSecret: ""
  annotations: {}

serviceMonitor:
  enabled: false
  labels: {}  # those that your Prometheus selects

# For every pod.
podLabels: {}
podAnnotations: {}
podSecurityContext:  # set each to null where the cluster assigns the ids
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
