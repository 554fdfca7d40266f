version: "2"
run:
  build-tags: [browser, chaos, plants]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - lll
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    lll:
      line-length: 120
    # Imports point down the table in docs/architecture.md. Each rule covers some layers, and denies them
    # the layer above. Tests are exempt, since many start a whole cluster.
    depguard:
      rules:
        nothing-imports-test-support:
          files:
            - "${config-path}/internal/**"
            - "!${config-path}/internal/testkit/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/internal/testkit, desc: it is for tests and harnesses}
        below-cli:
          files:
            - "!${config-path}/cmd/**"
            - "!${config-path}/chaos/**"
            - "!${config-path}/compare/**"
            - "!${config-path}/examples/**"
            - "!${config-path}/internal/testkit/**"
            - "!${config-path}/internal/cli/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/internal/cli, desc: only programs import the command line}
            - {pkg: github.com/catchment/catchment/bench, desc: only programs and the command line generate load}
        below-server:
          files:
            - "!${config-path}/cmd/**"
            - "!${config-path}/chaos/**"
            - "!${config-path}/compare/**"
            - "!${config-path}/examples/**"
            - "!${config-path}/internal/testkit/**"
            - "!${config-path}/internal/cli/**"
            - "!${config-path}/internal/server/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/internal/server, desc: the servers are above this layer}
        below-dataio:
          files:
            - "!${config-path}/cmd/**"
            - "!${config-path}/chaos/**"
            - "!${config-path}/compare/**"
            - "!${config-path}/examples/**"
            - "!${config-path}/bench/**"
            - "!${config-path}/internal/testkit/**"
            - "!${config-path}/internal/cli/**"
            - "!${config-path}/internal/server/console/**"
            - "!${config-path}/internal/dataio/**"
            - "!$test"
          deny:
            - pkg: github.com/catchment/catchment/internal/dataio
              desc: files are read by the command line and by the console's upload
            - pkg: github.com/catchment/catchment/client
              desc: the server does not call itself, except to load a file that the console was given
        below-query:
          files:
            - "!${config-path}/cmd/**"
            - "!${config-path}/chaos/**"
            - "!${config-path}/compare/**"
            - "!${config-path}/internal/testkit/**"
            - "!${config-path}/internal/cli/**"
            - "!${config-path}/internal/server/**"
            - "!${config-path}/internal/query/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/internal/query, desc: queries are above this layer}
        below-cluster:
          files:
            - "!${config-path}/cmd/**"
            - "!${config-path}/chaos/**"
            - "!${config-path}/compare/**"
            - "!${config-path}/internal/testkit/**"
            - "!${config-path}/internal/cli/**"
            - "!${config-path}/internal/server/**"
            - "!${config-path}/internal/query/**"
            - "!${config-path}/internal/cluster/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/internal/cluster, desc: the cluster is above this layer}
        below-transport:
          files:
            - "!${config-path}/cmd/**"
            - "!${config-path}/chaos/**"
            - "!${config-path}/compare/**"
            - "!${config-path}/internal/testkit/**"
            - "!${config-path}/internal/cli/**"
            - "!${config-path}/internal/server/**"
            - "!${config-path}/internal/query/**"
            - "!${config-path}/internal/cluster/**"
            - "!${config-path}/internal/transport/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/internal/transport, desc: the core does no networking}
        below-core:
          files:
            - "${config-path}/api/**"
            - "${config-path}/client/**"
            - "${config-path}/internal/encoding/**"
            - "${config-path}/internal/fault/**"
            - "${config-path}/internal/filter/**"
            - "${config-path}/internal/geometry/**"
            - "${config-path}/internal/limits/**"
            - "${config-path}/internal/plot/**"
            - "${config-path}/internal/problem/**"
            - "${config-path}/internal/syncx/**"
            - "${config-path}/spatial/**"
            - "!$test"
          deny:
            - {pkg: github.com/catchment/catchment/raftfsm, desc: the core is above this layer}
            - {pkg: github.com/catchment/catchment/shard, desc: the core is above this layer}
            - {pkg: github.com/catchment/catchment/partition, desc: the core is above this layer}
            - {pkg: github.com/catchment/catchment/merge, desc: the core is above this layer}
  exclusions:
    rules:
      # These close what was only read, or what an earlier error has already given up.
      - linters: [errcheck]
        source: "^\\s*defer (\\w+\\.)*(Close\\(\\)|os\\.Remove(All)?\\(.*\\))$"
formatters:
  enable: [gofmt]
