from svarkit_service.cli import main

main()
