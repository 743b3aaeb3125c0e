# Safe as it stands: it listens on loopback only, and nobody gets in without a second factor.
# After a change, run `sallyport check --online`, then reload.
data_dir: /var/lib/sallyport # the database and its sealing key; back up both
listen:
  - radius://127.0.0.1:1812 # 0.0.0.0 lets other machines reach it
  # - https://0.0.0.0:443       # for push and enrolment links; also needs tls and public_url

directories:
  main:
    type: local # users made with `sallyport user add`; for your own directory, use instead:
    # type: active-directory    # or ldap
    # urls: [ldaps://dc1.example.org, ldaps://dc2.example.org]
    # ca_file: ca.pem
    # bind_dn: cn=reader,ou=services,dc=example,dc=org
    # bind_password: { file: reader.secret }
    # base_dn: dc=example,dc=org

applications:
  vpn:
    directory: main
    # allow_groups: [vpn]
    radius:
      clients: [127.0.0.1] # add the VPN's address; `sallyport probe` needs 127.0.0.1
      secret: { file: vpn.secret }
