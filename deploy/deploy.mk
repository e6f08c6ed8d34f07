# Containers: see docs/deployment.md. Values go through the environment, so any path is safe.
.PHONY: image up down bench-containers

image: $(VENV)/.for-running
	@$(BIN)/python deploy/stack.py image

up: $(VENV)/.for-running  ## make up NODES=200 SCENARIO=my.toml PACE=3 OUT=runs/mine
	@$(BIN)/python deploy/stack.py up $(if $(NODES),--nodes "$$NODES") $(if $(PACE),--pace "$$PACE") \
		$(if $(OUT),--out "$$OUT") $(if $(SWARM),--swarm) $(ARGS) $(if $(SCENARIO),-- "$$SCENARIO")

down: $(VENV)/.for-running
	@$(BIN)/python deploy/stack.py down

bench-containers: $(VENV)/.for-running
	@$(BIN)/python benchmarks/containers.py $(if $(NODES),--nodes "$$NODES") $(ARGS)
