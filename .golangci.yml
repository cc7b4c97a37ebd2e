version: "2"

run:
  build-tags: [interop]

linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, durationcheck, errorlint, misspell, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  settings:
    misspell:
      ignore-rules: [mosquitto]
    depguard:
      rules:
        sdk imports nothing else of ours:
          list-mode: lax
          files: ["**/sdk/**", "!$test"]
          allow: [example.com/ems/sdk]
          deny: [{pkg: example.com/ems}]
        plugins import only the sdk:
          list-mode: lax
          files: ["**/plugins/**", "!$test"]
          allow: [example.com/ems/sdk]
          deny: [{pkg: example.com/ems}]
        the engine knows no vendor and no fieldbus:
          list-mode: lax
          files: ["**/engine/**", "!$test"]
          allow: [example.com/ems/internal/lazy, example.com/ems/internal/yamlfile, example.com/ems/internal/config, example.com/ems/internal/sitefile, example.com/ems/internal/walltime]
          deny:
            - pkg: example.com/ems/internal
            - pkg: example.com/ems/plugins
            - pkg: example.com/ems/sdk/can
            - pkg: example.com/ems/sdk/modbus
            - pkg: example.com/ems/sdk/regmap
  exclusions:
    presets: [std-error-handling, common-false-positives]
    rules:
      # Internal packages are not API: a comment is written where it says something.
      - path: internal/
        linters: [revive]
        text: "^exported: exported"
      # These are deprecated for other people's programs. Our own are what they are for.
      - linters: [staticcheck]
        text: "SA1019: .* (this is a setting of the daemon|it takes a type that other programs cannot make)"

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
