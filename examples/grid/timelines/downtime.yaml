name: A computing element drains before a downtime, and takes its site along
config: ../config.toml
start: 2026-01-05T00:00:00Z
steps:
  - element-changed:
      - {element: Site, elementType: Site, name: LCG.NIKHEF.nl}
      - element: Resource
        elementType: ComputingElement
        name: ce.nikhef.example
        site: LCG.NIKHEF.nl
        measurements:
          Downtime:
            - DowntimeID: 4711G0
              Severity: OUTAGE
              StartDate: 2026-01-05 08:00
              EndDate: 2026-01-05 12:00
              Description: power work
  - wait: 6h
  - expect:
      elements: [{name: ce.nikhef.example, status: Degraded}]
  - wait: 2h
  - expect:
      elements: [{name: ce.nikhef.example, status: Banned}, {name: LCG.NIKHEF.nl, status: Banned}]
  - wait: 4h
  - expect:
      elements: [{name: ce.nikhef.example, status: Probing}]
  - wait: 1h
  - expect:
      elements: [{name: ce.nikhef.example, status: Active}, {name: LCG.NIKHEF.nl, status: Active}]
