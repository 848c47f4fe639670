# The same two deployments for a work pool, instead of `impactflow serve`. See docs/service.md.
# The pool's workers need impactflow installed; no code is pulled.
name: impactflow

definitions:
  locations: &locations
    data: "{{ $IMPACTFLOW_DATA }}"
    store: "{{ $IMPACTFLOW_STORE }}"

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: daily
    entrypoint: impactflow.flows.day.calibrate_day
    parameters: *locations
    work_pool:
      name: impactflow
    schedules:
      - cron: 30 20 * * 1-5
        timezone: America/New_York

  - name: backfill
    entrypoint: impactflow.flows.backfill.backfill
    parameters: *locations
    work_pool:
      name: impactflow
