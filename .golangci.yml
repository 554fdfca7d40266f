version: "2"
run:
  build-tags: [browser, chaos]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, gocritic, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # These close what was only read, or what an earlier error has already given up.
      - linters: [errcheck]
        source: "^\\s*defer (\\w+\\.)*(Close\\(\\)|os\\.Remove(All)?\\(.*\\))$"
formatters:
  enable: [gofmt]
