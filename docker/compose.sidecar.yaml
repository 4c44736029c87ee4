# proctrail beside one service. `app` stands for yours.

services:
  app:
    image: nginxinc/nginx-unprivileged:1.28
    user: "101:101"

  proctrail:
    image: proctrail
    # The same uid and gid as the application open its I/O, sockets and wait channels, without any capability.
    user: "101:101"
    pid: service:app
    network_mode: service:app
    # The kernel ends the sidecar together with the application's first process.
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 192m
    environment:
      PROCTRAIL_HOST: app
      PROCTRAIL_DATABASE_URL: postgres://proctrail_writer@db.example.com/metrics?sslmode=verify-full&sslrootcert=system
      PROCTRAIL_DATABASE_PASSWORD_FILE: /run/secrets/proctrail_password
      PROCTRAIL_STRICT_PRIVILEGES: "true"
    secrets: [proctrail_password]
    volumes:
      - proctrail_spool:/var/lib/proctrail
    depends_on: [app]

secrets:
  proctrail_password:
    # Mounted as it is, so the uid above must be able to read it.
    file: ./proctrail-password.txt

volumes:
  proctrail_spool:
