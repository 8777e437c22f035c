# For compute.kubernetes.spec; tprad creates and deletes this through the Dask operator. Set the image.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: tprad
spec:
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: registry.example.org/tprad:0.1.0
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, "0", --no-dashboard]
          env: # With these, the memory of one unit serves the next.
            - { name: MALLOC_ARENA_MAX, value: "1" }
            - { name: MALLOC_MMAP_MAX_, value: "0" }
            - { name: MALLOC_TRIM_THRESHOLD_, value: "536870912" }
          envFrom: [{ secretRef: { name: tprad-credentials } }]
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: registry.example.org/tprad:0.1.0
          args: [dask, scheduler]
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
          readinessProbe: { tcpSocket: { port: tcp-comm } }
    service:
      type: ClusterIP
      selector: { dask.org/cluster-name: tprad, dask.org/component: scheduler }
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
