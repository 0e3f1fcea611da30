# A site behind Tapgate, for Traefik's file provider. Change the names and addresses.
http:
  middlewares:
    app-host:
      headers:
        customRequestHeaders:
          # Spelled out, so that a visitor cannot name a laxer site on another port.
          Host: app.example.edu
          # CGI-style applications read _ as -. An empty value removes the header.
          Remote_User: ""
          Remote_Groups: ""
          Remote_Factors: ""
          Remote_LoA: ""
          Remote_Session_Factors: ""
          Remote-Session_Factors: ""
          Remote_Session-Factors: ""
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
