# A site behind Tapgate, for Traefik's file provider. Change the names and addresses.
http:
  middlewares:
    # Spelled out, so that a visitor cannot name a laxer site on another port.
    app-host:
      headers:
        customRequestHeaders:
          Host: app.example.edu
          X-Forwarded-Host: app.example.edu
    tapgate:
      forwardAuth:
        address: http://127.0.0.1:8400/auth/verify?redirect=true
        trustForwardHeader: false
        authResponseHeaders:
          - Remote-User
          - Remote-Groups
          - Remote-Factors
          - Remote-Session-Factors
          - Remote-LoA

  routers:
    login:
      # Checks are for proxies, not for visitors.
      rule: Host(`login.example.edu`) && !PathPrefix(`/auth/`)
      service: login
      tls: {}
    app:
      rule: Host(`app.example.edu`)
      middlewares: [app-host, tapgate]
      service: app
      tls: {}

  services:
    login:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8400
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
