metadata:
  version: 3
  name: rescue
  type: standard
  description: When a disk predicts its own failure, copy the precious files on it to the archive.
entities:
  alarm: {category: ALARM, name: SmartFailing}
  disk: {type: disk}
  file: {type: file, precious: "yes"}
scenarios:
  - condition: alarm [on] disk AND disk [holds] file
    actions:
      - submit_request:
          target: file
          request:
            RequestName: rescue
            Operations:
              - Type: ReplicateAndRegister
                TargetSE: archive
                Files:
                  - LFN: get_attr(file, id)
