name: Failing transfers ban the failing end, and a probe lets it back
config: ../config.toml
steps:
  - storage-fails: archive
  - request-submitted:
      RequestName: nightly
      Operations:
        - Type: ReplicateAndRegister
          SourceSE: scratch
          TargetSE: archive
          Files: [{LFN: /runs/1}, {LFN: /runs/2}, {LFN: /runs/3}]
  - wait: 2h
  - expect:
      elements:
        - {name: archive, statusType: WriteAccess, status: Banned}
        - {name: scratch, statusType: ReadAccess, status: Unknown}
      requests: [{RequestName: nightly, Status: Waiting}]
  - storage-recovers: archive
  - wait: 30m
  - expect:
      elements: [{name: archive, statusType: WriteAccess, status: Active}]
      requests: [{RequestName: nightly, Status: Done}]
