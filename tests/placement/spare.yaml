config:
  placement: {spare_sites: [T2_DE_DESY], outage_after: 6h}
steps:
  - element-changed: {element: Resource, elementType: StorageElement, name: T2_CH_CERN}
  - rucio:
      sites: {T2_DE_DESY: {quota: 50TB, rules: REPLICATING}}
      datasets: {/MinBias/Run3-v1/GEN-SIM: {size: 40TB, blocks: 100}}
  - pileup: {pileupName: /MinBias/Run3-v1/GEN-SIM, expectedRSEs: [T2_CH_CERN]}
  - pileup: {pileupName: /MinBias/Run3-v1/GEN-SIM, containerFraction: 0.25}
  - set-status: {name: T2_CH_CERN, status: Banned, reason: flood, for: 2d}
  - wait: 6h
  - expect:
      pileups:
        - customName: /MinBias/Run3-v1/GEN-SIM-V1
          pileupSize: 10000000000000
          sites:
            - {site: T2_CH_CERN, reason: T2_CH_CERN ReadAccess is Banned}
            - {site: T2_DE_DESY, role: spare, state: Replicating}
  - rucio: {sites: {T2_DE_DESY: {rules: OK}}}
  - expect: {pileups: [{currentRSEs: [T2_CH_CERN, T2_DE_DESY]}]}
  - set-status: {name: T2_CH_CERN, status: Active, reason: dry again}
  - expect:
      pileups: [{currentRSEs: [T2_CH_CERN]}]
      effects: [{kind: delete-rule, site: T2_DE_DESY}]
