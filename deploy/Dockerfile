# The farm's image, for x64 and arm64: docker buildx build --platform linux/amd64,linux/arm64 -f deploy/Dockerfile .
# BASE is any Debian or Ubuntu image with Node 20.19 or later.
ARG BASE=node:20-bookworm-slim

FROM ${BASE} AS build
RUN apt-get update && apt-get install -y --no-install-recommends g++ make python3
WORKDIR /farm
COPY . .
RUN npm ci --include=dev && npm prune --omit=dev --ignore-scripts

FROM ${BASE}
# A worker with the process sandbox runs other architectures' VMs in this image, on their C libraries.
RUN apt-get update \
  && if [ "$(dpkg --print-architecture)" = amd64 ]; then ia32=libc6-i386; else ia32=libc6-i386-cross; fi \
  && apt-get install -y --no-install-recommends ca-certificates git qemu-user-static libc6-riscv64-cross $ia32 \
  && rm -rf /var/lib/apt/lists/* \
  && useradd --system --uid 7411 --home-dir /var/lib/farm --create-home farm
COPY --from=build /farm/package.json /farm/farm.schema.json /opt/farm/
COPY --from=build /farm/node_modules /opt/farm/node_modules
COPY --from=build /farm/dist /opt/farm/dist
COPY --from=build /farm/runtime/warm/host.dart /opt/farm/runtime/warm/
RUN ln -s /opt/farm/dist/cli/main.js /usr/local/bin/farm
USER 7411
EXPOSE 7411 7412
ENTRYPOINT ["farm"]
CMD ["--help"]
