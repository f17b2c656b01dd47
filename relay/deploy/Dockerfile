# From the project's root: docker build --file relay/deploy/Dockerfile --tag holdfast .
# Off the host's network, set HOLDFAST_HOST=0.0.0.0, and HOLDFAST_TRUSTED_PROXIES to the proxy's address.
FROM node:22-bookworm-slim

WORKDIR /opt/holdfast
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts && npm cache clean --force
COPY . .
RUN ln -s /opt/holdfast/bin/holdfast.js /usr/local/bin/holdfast \
  && install -d -o node -g node -m 0700 /var/lib/holdfast

USER node
ENV HOLDFAST_DATA=/var/lib/holdfast
VOLUME /var/lib/holdfast
EXPOSE 2583/tcp 2583/udp
HEALTHCHECK --start-period=1m CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.HOLDFAST_PORT || 2583}/readyz`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["holdfast"]
CMD ["relay"]
