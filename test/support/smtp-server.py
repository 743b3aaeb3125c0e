"""aiosmtpd on three loopback ports. Each mail is printed as a line of JSON, as Python's own parser reads it."""

import asyncio
import json
import ssl
import sys
from email import message_from_bytes, policy

from aiosmtpd.smtp import SMTP, AuthResult

plain_port, starttls_port, smtps_port, cert_file, key_file, password = sys.argv[1:]
tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
tls.load_cert_chain(cert_file, key_file)


class Printer:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("refused"):
            return "550 5.1.1 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = message_from_bytes(envelope.content, policy=policy.default)
        mail = {
            "recipients": envelope.rcpt_tos,
            "headers": sorted(name.lower() for name in message.keys()),
            "subject": str(message["subject"]),
            "text": message.get_content(),
            "isEncrypted": server.transport.get_extra_info("ssl_object") is not None,
        }
        print(json.dumps(mail), flush=True)
        return "250 OK"


def authenticate(server, session, envelope, mechanism, given):
    return AuthResult(success=given.password == password.encode(), handled=False)


async def serve(port, context=None, **options):
    def session():
        return SMTP(Printer(), hostname="localhost", enable_SMTPUTF8=True, **options)

    # The certificate does not name the second address.
    await asyncio.get_running_loop().create_server(session, ["127.0.0.1", "127.0.0.2"], int(port), ssl=context)


async def main():
    await serve(plain_port)
    await serve(starttls_port, tls_context=tls, require_starttls=True, auth_required=True, authenticator=authenticate)
    await serve(smtps_port, tls)
    print("ready", flush=True)
    await asyncio.Event().wait()


asyncio.run(main())
