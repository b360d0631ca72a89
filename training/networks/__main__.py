"""Train the banks of networks, and print where each was written.

python -m training.networks
"""

from training.banks import bank_file
from training.commands import Workspace, command, command_parser
from training.networks.build import BANKS


@command
def main() -> None:
    parser = command_parser(__doc__, "data", "work", "effort", "seeds")
    parser.add_argument("--bank", choices=BANKS, action="append", help="default: both")
    options = parser.parse_args()
    for bank in options.bank or BANKS:
        print(bank_file(bank, Workspace.of(options)))


if __name__ == "__main__":
    main()
