# Both use the host's network, on Linux. So the relay sees its clients' own addresses, listens
# only on loopback, and gets the desktops' UDP with no NAT in between.
name: holdfast

services:
  relay:
    build:
      context: ../..
      dockerfile: relay/deploy/Dockerfile
    network_mode: host
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      - data:/var/lib/holdfast

  caddy:
    image: caddy:2
    network_mode: host
    restart: unless-stopped
    depends_on: [relay]
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data

volumes:
  data:
  certificates:
