route:
  receiver: operators
  group_by: [plant]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 4h

# A silent plant has no readings to be blind or missing.
inhibit_rules:
  - source_matchers: ['alertname = "SensorjuryPlantSilent"']
    target_matchers: ['alertname =~ "SensorjuryPlantBlind|SensorjurySensorMissing|SensorjuryInputDead"']
    equal: [job, plant]

receivers:
  # As it stands, alerts show on Alertmanager's page and go no further. Add yours, such as:
  #   webhook_configs: [{url: "https://pager.example/hook"}]
  - name: operators
