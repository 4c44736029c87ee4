# `make start ARGS="--interval 1s"` passes options on to `proctrail run`.

.PHONY: start test build bench

start: build
	@exec node dist/cli/main.js run $(ARGS)

test: build
	npm run lint
	npm run typecheck
	npm test

bench: build
	npx tsx test/bench/daemon.ts $(ARGS)

build: node_modules/.package-lock.json
	npm run --silent build

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	@touch $@
