# What Sallyport sends. To translate or reword it, copy this file and name the copy in `delivery.messages`.
# `subject` and `mail` make a mail, `sms` a text message, and `voice` is read out in a call.
# Every message can use {issuer} and {user}, and those that it has here.

code:
  subject: Your {issuer} code
  mail: |
    Your code for {application} is {code}

    It works once, for {minutes} minutes. If you did not ask for it, someone has your password: change it.
  sms: "{code} is your {issuer} code for {application}. Tell it to nobody."
  voice: "Your {issuer} code is: {code}. Again: {code}."

positions:
  subject: Your {issuer} digits
  mail: |
    Your digits for {application} are {code}

    Type those at the positions that your PIN names; 0 is the tenth. They work once, for {minutes} minutes.
  sms: "{code} are your {issuer} digits for {application}. Type those at the positions of your PIN."
  voice: "Your {issuer} digits are: {code}. Again: {code}."

address_proof:
  subject: Confirm your address for {issuer}
  mail: |
    Type {code} in the portal to have the login codes of {user} sent to this address.
  sms: "{code} confirms this number for the {issuer} codes of {user}."
  voice: "To confirm this number for {issuer}, type: {code}. Again: {code}."

enrollment:
  subject: Set up your second factor for {issuer}
  mail: |
    Open this link to set up a second factor for {user}:

    {link}

    It works once, until {until}. Do not pass it on.
  sms: "Set up your {issuer} second factor for {user}: {link}"

password_reset:
  subject: Reset your {issuer} password
  mail: |
    Open this link, and pass your second factor, to choose a new password for {user}:

    {link}

    It works until {until}. If you did not ask for it, you need do nothing.

password_changed:
  subject: "{issuer}: the password of {user} was changed"
  mail: |
    The password of {user} has just been changed. If that was not you, tell your help desk at once.
  sms: "{issuer}: the password of {user} was changed. If that was not you, tell your help desk."

lockout:
  subject: "{issuer}: {user} is locked"
  mail: |
    Too many wrong codes were typed for {user} at {application}, the last from {source}.
    The account is locked until {until}.

    If these were not the user's own tries, someone may have the password. Change it, and tell the help desk.
  sms: "{issuer}: {user} is locked until {until}, after wrong codes from {source}."

permanent_lockout:
  subject: "{issuer}: {user} is locked"
  mail: |
    Too many wrong codes were typed for {user} at {application}, the last from {source}.
    The account is locked until the help desk unlocks it.
  sms: "{issuer}: {user} is locked until the help desk unlocks it, after wrong codes from {source}."

fraud:
  subject: "{issuer}: {user} reported a login"
  mail: |
    {user} reported a login to {application} from {source} as not theirs, so someone else has the password.
    Push is off for them until the password is changed and the help desk unlocks the account.
  sms: "{issuer}: {user} reported a login to {application} from {source}. Change the password."

sync_stopped:
  subject: "{issuer}: the directory sync has stopped"
  mail: |
    {cause}
  sms: "{issuer}: the directory sync has stopped. See the log."
