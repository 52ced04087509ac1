# The farm's images, for x64 and arm64:
#   docker build -f deploy/Dockerfile -t farm .
#   docker build -f deploy/Dockerfile -t farm-worker --target worker .
# BASE is any Debian image with Node 20.19 or later.
ARG BASE=node:20-bookworm-slim

FROM ${BASE} AS build
RUN apt-get update && apt-get install -y --no-install-recommends g++ make python3
WORKDIR /farm
COPY . .
RUN npm ci --include=dev && npm prune --omit=dev --ignore-scripts

# All that a worker offers by default: builds for each architecture, running what they make, and backtraces.
FROM ${BASE} AS system
RUN apt-get update \
  && if [ "$(dpkg --print-architecture)" = amd64 ]; \
     then other="gcc-aarch64-linux-gnu libc6-dev-arm64-cross libc6-i386"; \
     else other="gcc-x86-64-linux-gnu libc6-dev-amd64-cross libc6-i386-cross"; fi \
  && apt-get install -y --no-install-recommends ca-certificates git git-lfs openssh-client \
     make g++ python3 duktape-dev qemu-user-static gcc-riscv64-linux-gnu libc6-dev-riscv64-cross \
     libc6-armhf-cross gdb gdb-multiarch $other \
  && rm -rf /var/lib/apt/lists/* \
  && useradd --system --uid 7411 --home-dir /var/lib/farm --create-home farm
COPY --from=build /farm/package.json /farm/farm.schema.json /opt/farm/
COPY --from=build /farm/node_modules /opt/farm/node_modules
COPY --from=build /farm/dist /opt/farm/dist
COPY --from=build /farm/runtime/dart/programs /opt/farm/runtime/dart/programs
RUN ln -s /opt/farm/dist/cli/main.js /usr/local/bin/farm

# A worker with a Docker engine of its own, so that both see the same folders. It must be privileged.
FROM system AS worker
RUN apt-get update && apt-get install -y --no-install-recommends docker.io tini \
  && rm -rf /var/lib/apt/lists/* && usermod --append --groups docker farm
COPY deploy/start-worker.sh /usr/local/bin/
VOLUME /var/lib/docker
ENTRYPOINT ["tini", "--", "bash", "/usr/local/bin/start-worker.sh"]

FROM system
USER 7411
EXPOSE 7411 7412
ENTRYPOINT ["farm"]
CMD ["--help"]
