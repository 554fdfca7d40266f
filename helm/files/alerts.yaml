groups:
  - name: catchment
    rules:
      - alert: CatchmentMemberDown
        expr: 'up{job=~".*catchment.*"} == 0'
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A node or coordinator does not answer."}
      - alert: CatchmentNotReady
        expr: 'catchment_ready{job=~".*catchment.*"} == 0'
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A member runs, but cannot serve."}
      - alert: CatchmentNoLeader
        expr: 'catchment_leaderless_replicas{job=~".*catchment.*"} > 0'
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "A group has no leader, so its quorum may be lost."}
      - alert: CatchmentElections
        expr: 'sum(increase(catchment_raft_elections_total{job=~".*catchment.*"}[10m])) > 3 * sum(catchment_leaders{job=~".*catchment.*"})'
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Leaders keep changing. Look for starved cores or a poor network."}
      - alert: CatchmentReplicaLag
        expr: 'catchment_raft_lag_entries{job=~".*catchment.*"} > 1000'
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A replica is far behind its leader."}
      - alert: CatchmentDiskLow
        expr: 'catchment_disk_free_bytes{job=~".*catchment.*"} < 3 * catchment_disk_reserve_bytes{job=~".*catchment.*"}'
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "A node's disk will soon be nearly full."}
      - alert: CatchmentErrors
        expr: 'sum(rate(catchment_requests_total{job=~".*catchment.*",code=~"Unavailable|ResourceExhausted|Internal|Unknown"}[5m])) > 0.01 * sum(rate(catchment_requests_total{job=~".*catchment.*"}[5m]))'
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 1% of calls fail, or are shed."}
      - alert: CatchmentCertificateExpiring
        expr: 'catchment_certificate_expiry_timestamp_seconds{job=~".*catchment.*"} - time() < 30 * 86400'
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "A certificate runs out within 30 days."}
  # One rule for each kind of problem. docs/runbooks.md has a runbook under the kind's name.
  - name: catchment-problems
    rules:
      - alert: CatchmentClusterReplaced
        expr: 'catchment_problem{job=~".*catchment.*",kind="cluster_replaced"} > 0'
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A coordinator has outlived its cluster, and must be restarted."}
      - alert: CatchmentReplicasBehind
        expr: 'catchment_problem{job=~".*catchment.*",kind="replicas_behind"} > 0'
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Some group lacks a caught-up replica on a node's account. Stop no other node."}
      - alert: CatchmentDataRolledBack
        expr: 'catchment_problem{job=~".*catchment.*",kind="data_rolled_back"} > 0'
        for: 0m
        labels: {severity: critical}
        annotations: {summary: "A node was started from an older copy of its data folder."}
      - alert: CatchmentCatalogUnreachable
        expr: 'catchment_problem{job=~".*catchment.*",kind="catalog_unreachable"} > 0'
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A coordinator cannot reach the catalog, and serves only stale queries."}
      - alert: CatchmentDiskStalled
        expr: 'catchment_problem{job=~".*catchment.*",kind="disk_stalled"} > 0'
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A node's disk hangs, so its groups have one replica fewer."}
      - alert: CatchmentDiskNearlyFull
        expr: 'catchment_problem{job=~".*catchment.*",kind="disk_nearly_full"} > 0'
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A node is within its disk reserve. Groups with two such disks refuse inserts."}
      - alert: CatchmentDiskFull
        expr: 'catchment_problem{job=~".*catchment.*",kind="disk_full"} > 0'
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A node's disk is full, so its groups have one replica fewer."}
      - alert: CatchmentLinkBroken
        expr: 'catchment_problem{job=~".*catchment.*",kind="link_broken"} > 0'
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A member reaches a node only through another node."}
      - alert: CatchmentNodeDown
        expr: 'catchment_problem{job=~".*catchment.*",kind="node_down"} > 0'
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A node is dead, paused or cut off, so its groups have one replica fewer."}
      - alert: CatchmentCoordinatorFrozen
        expr: 'catchment_problem{job=~".*catchment.*",kind="coordinator_frozen"} > 0'
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "A coordinator accepts connections, and answers nothing."}
      - alert: CatchmentMemoryFull
        expr: 'catchment_problem{job=~".*catchment.*",kind="memory_full"} > 0'
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A node is near its memory limit, so inserts into its groups are refused."}
      - alert: CatchmentMemoryAwaited
        expr: 'catchment_problem{job=~".*catchment.*",kind="memory_awaited"} > 0'
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A node lacks the memory to load a replica, or to build what makes queries fast."}
      - alert: CatchmentSplitBlocked
        expr: 'catchment_problem{job=~".*catchment.*",kind="split_blocked"} > 0'
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A shard has outgrown its size, and cannot split."}
