# This file has not been built or run. From the repository's root:
#   docker build -f manifests/Dockerfile -t ozbot .
# The container needs the three security options in compose.yaml, or bubblewrap can't make a sandbox in it.

FROM node:24-slim AS build
WORKDIR /app
COPY . .
# Installing also builds.
RUN npm ci --include=dev --no-audit --no-fund && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
# Runs see the programs of this image, so add the compilers and tools that your repos need.
RUN apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap ca-certificates curl git ripgrep tini \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/migrations /app/migrations
COPY --from=build /app/manifests /app/manifests
COPY --from=build /app/dist /app/dist
RUN chmod +x /app/dist/main.js \
  && ln -s /app/dist/main.js /usr/local/bin/ozbot \
  && install -d -o node -g node -m 700 /data

USER node
WORKDIR /home/node
ENV HOST=0.0.0.0 PORT=3000 OZ_DATA_DIR=/data
VOLUME /data
EXPOSE 3000
# tini passes SIGTERM on, and reaps what a run leaves behind.
ENTRYPOINT ["tini", "--", "ozbot"]
CMD ["serve"]
