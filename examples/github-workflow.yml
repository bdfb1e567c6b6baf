# Copy this to .github/workflows/circuit-costs.yml, and fill in the two values under `env`.
# It fails when a circuit has grown, puts the table in the job's summary, and keeps the dashboard.
#
# Make the baseline once, commit it, and make it again whenever a change in cost is meant:
#   qcompile estimate risk/spec.yaml --target ft --json > risk/baseline.json
name: Circuit costs

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # qcompile is not on PyPI. Give a git URL with a tag or commit, as git+https://HOST/PATH.git@TAG,
  # or the path of a copy in this repository, as ./vendor/qcompile.
  QCOMPILE_SOURCE: ""
  # The folder that holds spec.yaml and baseline.json.
  FOLDER: risk

defaults:
  run:
    shell: bash # With pipefail, so that tee cannot hide a failure.

jobs:
  costs:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install qcompile
        run: pip install "${QCOMPILE_SOURCE:?fill in QCOMPILE_SOURCE in this workflow}"
      - name: Estimate
        run: |
          mkdir -p costs
          qcompile estimate "$FOLDER/spec.yaml" --target ft --json > costs/estimate.json
      - name: Build the dashboard
        run: qcompile dashboard "$FOLDER/baseline.json" costs/estimate.json -o costs
      - uses: actions/upload-artifact@v6
        with:
          name: circuit-costs
          path: costs
      - name: Compare with the baseline
        run: >
          qcompile compare "$FOLDER/baseline.json" costs/estimate.json
          --fail-above 2% --fail-on circuits | tee -a "$GITHUB_STEP_SUMMARY"
