# The daemon refuses to start until the token is filled in: openssl rand -hex 32
apiVersion: v1
kind: Secret
metadata:
  name: vkmap-tenants
stringData:
  ci-token: ""
  tenants.toml: |
    [[tenant]]
    name = "ci"
    token_file = "ci-token"
    memory_limit = "1GiB"
