name: A switch fails for a night, and everything recovers by itself
config: ../config.toml
start: 2026-01-05T22:00:00Z
steps:
  - graph-event:
      - {op: upsert, vertex: {id: sw-ral, category: RESOURCE, type: switch}}
      - {op: upsert, vertex: {id: RAL-DISK, category: RESOURCE, type: storage}}
      - {op: upsert, edge: {source: sw-ral, label: connects, target: RAL-DISK}}
  - pileup: {pileupName: /MinBias/Run3-v1/PREMIX, pileupType: premix, expectedRSEs: [RAL-DISK], active: true}
  - expect:
      pileups: [{currentRSEs: [RAL-DISK]}]

  - graph-event:
      - {op: upsert, vertex: {id: a-9, category: ALARM, type: zabbix, name: link down, severity: HIGH}}
      - {op: upsert, edge: {source: a-9, label: on, target: sw-ral}}
  - request-submitted:
      RequestName: failover-7
      Operations:
        - {Type: ReplicateAndRegister, TargetSE: RAL-DISK, Files: [{LFN: /vo/run1/a.root}]}
  - wait: 8h
  - expect:
      states: {RAL-DISK: ERROR}
      elements: [{name: RAL-DISK, statusType: WriteAccess, status: Banned}]
      requests: [{RequestName: failover-7, Status: Waiting, Operations: [{Files: [{Attempt: 0}]}]}]
      effects: [{kind: notification}, {kind: add-rule, site: PIC-DISK}]

  - graph-event: {op: delete, vertex: {id: a-9}}
  - wait: 1h
  - expect:
      states: {}
      elements: [{name: RAL-DISK, statusType: WriteAccess, status: Active}]
      requests: [{RequestName: failover-7, Status: Done}]
      pileups: [{currentRSEs: [RAL-DISK]}]
