# Adds every process's disk I/O, sockets and wait channel. It also lets the collector read any memory and file on the
# node. Needs Kubernetes 1.30 or later.
#   kubectl patch daemonset proctrail --patch-file daemonset-full-detail.patch.yaml
spec:
  template:
    spec:
      # Kubernetes gives added capabilities only to root.
      securityContext: { runAsNonRoot: false, runAsUser: 0, runAsGroup: 0 }
      containers:
        - name: proctrail
          securityContext:
            capabilities: { drop: [ALL], add: [SYS_PTRACE, DAC_READ_SEARCH] }
            # The runtime's default profile forbids looking into processes that have another.
            appArmorProfile: { type: Unconfined }
