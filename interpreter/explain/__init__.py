"""Why a security is in or out."""
