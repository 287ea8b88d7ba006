from gpu_trends.cli import main

raise SystemExit(main())
