apiVersion: 1
providers:
- name: aerotwin
  type: file
  folder: aerotwin
  folderUid: aerotwin
  options: {path: /etc/grafana/provisioning/dashboards/aerotwin}
