name: stack

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  COMPOSE_FILE: docker/compose.yaml
  COMPOSE_PROJECT_NAME: proctrail

jobs:
  compose:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 26
      - name: Validate the deployment files
        run: |
          npm ci --ignore-scripts
          node docker/checks/manifests.mjs
      - name: Start the stack
        run: |
          docker compose build
          docker compose up --detach --wait collector grafana
      - name: Query every panel through Grafana
        run: node grafana/check-server.mjs --url http://localhost:3000 --wait 120
      - name: Read the demo back on the command line
        run: docker compose run --rm -T read apps | grep demo-flat
      - if: failure()
        run: docker compose logs --no-color
      - if: always()
        run: docker compose down --volumes
