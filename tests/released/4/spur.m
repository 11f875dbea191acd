function mpc = spur
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1 0.975; 2 1 5 40 0 0 2 1 0 110 1 1 0.975];
mpc.gen = [1 5 0 90 -90 1 100 1 90 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360; 1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
