# One image for the orchestrator and the nodes. Build it from the top of the checkout: make image
ARG PYTHON_IMAGE=python:3.11.13-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /source
# Dependencies first, so that a change to the code does not fetch them again.
COPY pyproject.toml .
RUN python -m venv /opt/peconet \
 && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
 && /opt/peconet/bin/pip install --quiet -r requirements.txt
COPY . .
RUN /opt/peconet/bin/pip install --quiet --no-deps . \
 && /opt/peconet/bin/pip uninstall --quiet --yes pip setuptools \
 && rm -rf /opt/peconet/lib/python*/site-packages/numpy/tests /opt/peconet/lib/python*/site-packages/numpy/*/tests \
 && install -m 755 deploy/node.sh /opt/peconet/bin/peconet-node

FROM ${PYTHON_IMAGE}
# The base has no bytecode and a node cannot write any, so each would compile asyncio for itself.
RUN python -c "import compileall, re, sysconfig; compileall.compile_dir(sysconfig.get_path('stdlib'), rx=re.compile('/(tests?|idlelib|lib2to3|site-packages)/'), quiet=2)"
COPY --from=build /opt/peconet /opt/peconet
ENV PATH=/opt/peconet/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["peconet"]
CMD ["--help"]
