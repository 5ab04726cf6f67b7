name: An alarm submits a request, and clearing it cancels what has not run
config: ../config.toml
steps:
  - graph-event:
      - {op: upsert, vertex: {id: sdb, category: RESOURCE, type: disk}}
      - {op: upsert, vertex: {id: /runs/7, category: RESOURCE, type: file, precious: "yes"}}
      - {op: upsert, edge: {source: sdb, label: holds, target: /runs/7}}
  - pause: maintenance
  - graph-event: &failing
      - {op: upsert, vertex: {id: smart, category: ALARM, type: prometheus, name: SmartFailing}}
      - {op: upsert, edge: {source: smart, label: on, target: sdb}}
  - expect:
      requests: [{RequestName: rescue, Status: Waiting, Operations: [{Files: [{LFN: /runs/7}]}]}]
  - graph-event: {op: delete, vertex: {id: smart}}
  - resume: done
  - graph-event: *failing
  - expect:
      requests: [{RequestID: 1, Status: Canceled}, {RequestID: 2, Status: Done}]
